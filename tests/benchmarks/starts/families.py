"""Models from everyday practice, each written once for NumPy, for TFormula and for the oracle.

In an expression, t is x less the axis' origin, written as a number. In the true values, o is that origin,
s the axis' span, and n the height in counts.
"""

from typing import NamedTuple


class Family(NamedTuple):
    expression: str
    truth: str
    formula: str = ""  # in ROOT's named shapes, with the parameters in the order of `truth`
    kind: str = "histogram"
    fits_remote_axes: bool = True  # false if, that far from zero, its parameters overflow or cancel


PEAK, TAIL = "N=n, m=o+.45*s, w=.04*s", "N=n, m=o+.65*s, w=.04*s, a=1.2, k=3"
LINE = "c=.3*n+.1*n*o/s, d=-.1*n/s"
SPOT = "N=n, mx=o+.4*s, wx=.1*s, my=o+.6*s, wy=.15*s"

NAMED_SHAPES = {
    "peak on a line": Family("N*gauss(x,m,w) + c + d*x", f"{PEAK}, {LINE}", "gaus+pol1"),
    "peak on an exponential": Family(
        "N*gauss(x,m,w) + exp(a+b*x)", f"{PEAK}, a=log(n)+2*o/s, b=-2/s", "gaus+expo"
    ),
    "two peaks": Family(
        "N*gauss(x,m,w) + M*gauss(x,u,v) + c", f"{PEAK}, M=.6*n, u=o+.6*s, v=.05*s, c=.1*n", "gaus+gaus+pol0"
    ),
    "two exponentials": Family(
        "exp(a+b*x) + exp(c+d*x) + e",
        "a=log(20*n)+30*o/s, b=-30/s, c=log(3*n)+5*o/s, d=-5/s, e=.1*n",
        "expo+expo+pol0",
    ),
    "Landau": Family("N*landau((x-m)/w) + c", "N=6*n, m=o+.2*s, w=.03*s, c=.1*n", "landau+pol0"),
    "Crystal Ball": Family("N*ball((x-m)/w,a,k)", TAIL, "crystalball"),
    "Crystal Ball on a line": Family("N*ball((x-m)/w,a,k) + c + d*x", f"{TAIL}, {LINE}", "crystalball+pol1"),
    "Breit–Wigner": Family(
        "N*g/(2*pi)/((x-m)**2+g*g/4) + c + d*x", f"N=.2*n*s, m=o+.5*s, g=.06*s, {LINE}", "breitwigner+cheb1"
    ),
    "spot": Family("N*gauss(x,mx,wx)*gauss(y,my,wy)", SPOT, "xygaus"),
    "tilted spot": Family(
        "N/(2*pi*wx*wy*sqrt(1-r*r)) * exp(-(((x-mx)/wx)**2 + ((y-my)/wy)**2 - 2*r*(x-mx)*(y-my)/(wx*wy))"
        "/(2*(1-r*r)))",
        SPOT.replace("N=n", "N=.1*n*s*s") + ", r=.6",
        "bigaus",
    ),
}

PEAKS = {
    "Gaussian": Family("N*gauss(x,m,w)", PEAK),
    "yield on a parabola": Family(
        "N*gauss(x,m,w)/(w*sqrt(2*pi)) + a + b*t + c*t*t",
        "N=.1*n*s, m=o+.3*s, w=.025*s, a=.3*n, b=n/s, c=-.8*n/s**2",
    ),
    "Gaussian by its variance": Family("N*exp(-(x-m)**2/(2*v)) + c", "N=n, m=o+.7*s, v=.002*s*s, c=.2*n"),
    "double Gaussian": Family(
        "N*(f*gauss(x,m,w)/w + (1-f)*gauss(x,m,v)/v)", "N=.2*n*s, f=.6, m=o+.5*s, w=.03*s, v=.12*s"
    ),
    "bifurcated Gaussian": Family("N*where(x<m, gauss(x,m,w), gauss(x,m,v)) + c", f"{PEAK}, v=.12*s, c=.1*n"),
    "dip": Family("N*(1 - d*gauss(x,m,w))", "N=2*n, d=.6, m=o+.62*s, w=.03*s"),
    "three lines": Family(
        "A*gauss(x,a,w) + B*gauss(x,b,w) + C*gauss(x,c,w) + D*exp(-t/T)",
        "A=3*n, a=o+.25*s, w=.02*s, B=1.5*n, b=o+.55*s, C=n, c=o+.72*s, D=.6*n, T=s",
    ),
    "Voigtian": Family("N*voigt(x-m,w,g) + c", "N=.4*n*s, m=o+.5*s, w=.03*s, g=.05*s, c=.05*n"),
    "pseudo-Voigt": Family(
        "N*(f/(1+((x-m)/w)**2) + (1-f)*exp(-log(2)*((x-m)/w)**2)) + c", f"{PEAK}, f=.5, c=.1*n"
    ),
    "two Lorentzians": Family(
        "A/(1+((x-a)/v)**2) + B/(1+((x-b)/w)**2) + c",
        "A=2*n, a=o+.3*s, v=.02*s, B=n, b=o+.7*s, w=.05*s, c=.1*n",
    ),
    "relativistic Breit–Wigner": Family(
        "N*m*m*g*g/((t*t-m*m)**2 + m*m*g*g) + B*exp(-t/T)", "N=2*n, m=.6*s, g=.06*s, B=n, T=.4*s"
    ),
    "Fano": Family("N*(q+(x-m)/g)**2/(1+((x-m)/g)**2) + c", "N=.4*n, q=2, m=o+.5*s, g=.03*s, c=.2*n"),
    "Crystal Ball on an exponential": Family("N*ball((x-m)/w,a,k) + B*exp(-t/T)", f"{TAIL}, B=n, T=.3*s"),
    "double Crystal Ball": Family(
        "N*where(x<m, ball((x-m)/w,a,k), ball((m-x)/w,b,j))", "N=4*n, m=o+.5*s, w=.03*s, a=1, k=3, b=1.5, j=2"
    ),
    "Gaussian with an exponential tail": Family(
        "N*exp((w/T)**2/2-(x-m)/T)*erfc((w/T-(x-m)/w)/sqrt(2)) + c",
        "N=n, w=.03*s, T=.15*s, m=o+.25*s, c=.05*n",
    ),
    "Moyal": Family("N*exp(-((x-m)/w + exp(-(x-m)/w))/2) + c", "N=2*n, m=o+.3*s, w=.04*s, c=.05*n"),
    "log-normal": Family("N/t*exp(-log(t/m)**2/(2*w*w))", "N=.4*n*s, m=.25*s, w=.5"),
    "Student": Family("N*(1+((x-m)/w)**2/k)**(-(k+1)/2)", "N=3*n, m=o+.5*s, w=.05*s, k=3"),
    "photopeak on a step": Family(
        "N*gauss(x,m,w) + S*erfc((x-m)/(w*sqrt(2))) + c", f"{PEAK}, S=.1*n, c=.1*n"
    ),
    "spot on a plane": Family("N*gauss(x,mx,wx)*gauss(y,my,wy) + c + d*t", f"{SPOT}, c=.1*n, d=.1*n/s"),
}

DECAYS = {
    "lifetime": Family("N*exp(-t/T) + c", "N=3*n, T=.11*s, c=.1*n"),
    "lifetime from the axis' zero": Family(
        "N*exp(-x/T) + c", "N=3*n*exp(4*o/s), T=.25*s, c=.1*n", fits_remote_axes=False
    ),
    "two rates": Family("A*exp(-a*t) + B*exp(-b*t) + c", "A=20*n, a=30/s, B=3*n, b=5/s, c=.1*n"),
    "parent and daughter": Family("N*(exp(-t/T) - exp(-t/U)) + c", "N=3*n, T=.3*s, U=.05*s, c=.1*n"),
    "stretched exponential": Family("N*exp(-(t/T)**b)", "N=6*n, T=.1*s, b=.6"),
    "muon precession": Family("N*exp(-t/T)*(1 + A*cos(w*t+p))", "N=4*n, T=.5*s, A=.4, w=55/s, p=1"),
    "modulation": Family("c + A*sin(2*pi*t/T + p)", "c=n, A=.5*n, T=.22*s, p=.5"),
}

SPECTRA = {
    "power law": Family("N*(t+.05*span)**(-k)", "N=.5*n*s**2.2, k=2.2"),
    "Hagedorn": Family("N*t*(1+t/p)**(-k)", "N=300*n/s, p=.2*s, k=6"),
    "Tsallis": Family("N*t*(1+(sqrt(t*t+(.03*span)**2)-.03*span)/(k*T))**(-k)", "N=200*n/s, k=7, T=.04*s"),
    "Maxwell": Family("N*t*t*exp(-t*t/(2*a*a))", "N=30*n/s**2, a=.22*s"),
    "Planck": Family("N*t**3/(exp(t/T)-1)", "N=1000*n/s**3, T=.1*s"),
    "gamma": Family("N*t**k*exp(-t/T)", "N=200*n/s**1.8, k=1.8, T=.12*s"),
    "Weibull": Family("N*(t/L)**(k-1)*exp(-(t/L)**k)", "N=2*n, L=.4*s, k=2.5"),
    "dijet": Family(
        "N*(1-(t/span+.2)/2)**a/((t/span+.2)/2)**(b+c*log((t/span+.2)/2))", "N=.3*n, a=4, b=4, c=.3"
    ),
    "broken power law": Family(
        "N*((t+.1*span)/b)**(-where(t+.1*span<b, j, k))", "N=3*n, b=.45*s, j=1, k=3.5"
    ),
}

THRESHOLDS = {
    "Fermi edge": Family("N/(1+exp((x-m)/w)) + c", "N=n, m=o+.6*s, w=.03*s, c=.1*n"),
    "phase space": Family("N*(x-m)**a*exp(-b*(x-m))", "N=6*n/s**.5, m=o-.02*s, a=.5, b=3/s"),
    "ARGUS": Family("N*t*sqrt(1-(t/m)**2)*exp(c*(1-(t/m)**2))", "N=6*n/s, m=1.02*s, c=-1.5"),
    "beta end point": Family("where(x<Q, N*(Q-x)**2, 0) + c", "Q=o+.7*s, N=8*n/s**2, c=.2*n"),
    "turn-on times decay": Family(
        "N*erfc((m-x)/w)*exp(-t/T) + c", "N=3*n, m=o+.25*s, w=.07*s, T=.3*s, c=.05*n"
    ),
    "error-function efficiency": Family(
        "e/2*erfc((m-x)/(w*sqrt(2)))", "e=.9, m=o+.3*s, w=.08*s", kind="efficiency"
    ),
    "logistic efficiency": Family("e/(1+exp(-k*(x-m)))", "e=.85, k=15/s, m=o+.4*s", kind="efficiency"),
    "radius against mass": Family(
        "1/sqrt(a*x+b)", "a=.03/s, b=.01-.03*o/s", kind="points", fits_remote_axes=False
    ),
    "calorimeter resolution": Family(
        "sqrt(a*a/t + b*b/(t*t) + c*c)", "a=.03*sqrt(s), b=.004*s, c=.03", kind="points"
    ),
    "damped oscillation": Family(
        "A*exp(-t/T)*cos(w*t) + c", "A=-3e-6, T=.4*s, w=40/s, c=-1e-6", kind="points"
    ),
}

COMPOSITES = {
    "double Crystal Ball on an exponential": Family(
        "N*where(x<m, ball((x-m)/w,a,k), ball((m-x)/w,b,j)) + B*exp(-t/T)",
        "N=8*n, m=o+.5*s, w=.02*s, a=1, k=3, b=1.5, j=2, B=n, T=.5*s",
    ),
    "four peaks": Family(
        "A*gauss(x,a,p) + B*gauss(x,b,q) + C*gauss(x,c,r) + D*gauss(x,d,u) + e + f*t",
        "A=4*n, a=o+.15*s, p=.012*s, B=2*n, b=o+.4*s, q=.015*s, C=n, c=o+.48*s, r=.02*s, "
        "D=n, d=o+.8*s, u=.025*s, e=.5*n, f=-.3*n/s",
    ),
    "photoelectron peaks": Family(
        "N*(gauss(x,m,w) + u*gauss(x,m+g,w) + u*u/2*gauss(x,m+2*g,w) + u**3/6*gauss(x,m+3*g,w)) + c",
        "N=2*n, m=o+.15*s, w=.025*s, u=1.4, g=.2*s, c=.1*n",
    ),
    "peak over a threshold": Family(
        "N*gauss(x,m,w) + B*(1-exp(-(x-z)/c))", "N=2*n, m=o+.3*s, w=.025*s, B=n, z=o-.01*s, c=.2*s"
    ),
    "signal fraction": Family(
        "N*(f*gauss(x,m,w)/(w*sqrt(2*pi)) + (1-f)*exp(-t/T)/(T*(1-exp(-span/T))))",
        "N=n*s, f=.15, m=o+.6*s, w=.03*s, T=.4*s",
    ),
    "peak on the exponential of a parabola": Family(
        "N*gauss(x,m,w) + exp(a + b*t + c*t*t)", "N=n, m=o+.55*s, w=.02*s, a=log(5*n), b=-5/s, c=2/s**2"
    ),
    "peak on an exponential, by hand": Family(
        "N*gauss(x,m,w) + exp(a - x/T)", f"{PEAK}, a=log(n)+2*o/s, T=s/2"
    ),
    "Johnson": Family(
        "N/sqrt(1+((x-m)/w)**2)*exp(-(g + d*log((x-m)/w + sqrt(1+((x-m)/w)**2)))**2/2)",
        "N=4*n, m=o+.55*s, w=.05*s, g=.5, d=1.2",
    ),
    "dip on a slope": Family(
        "N*(1 + e*t)*(1 - d/(1+((x-m)/w)**2))", "N=3*n, e=-.4/s, d=.7, m=o+.35*s, w=.02*s"
    ),
    "diffraction": Family("N*(sin(k*(x-m))/(k*(x-m)))**2 + c", "N=8*n, k=30/s, m=o+.4712*s, c=.1*n"),
    "two-component spectrum": Family(
        "A*t*exp(-t/T) + B*t*(1+(t/p)**2)**(-k)", "A=3000*n/s, T=.03*s, B=60*n/s, p=.2*s, k=2.2"
    ),
    "two turn-ons": Family(
        "a/(1+exp((m-x)/w)) + b/(1+exp((u-x)/v))",
        "a=.4, m=o+.25*s, w=.03*s, b=.5, u=o+.65*s, v=.04*s",
        kind="efficiency",
    ),
}

FAMILIES = NAMED_SHAPES | PEAKS | DECAYS | SPECTRA | THRESHOLDS | COMPOSITES
