"""Families that were written after the search, and on which it is not tuned."""

from tests.benchmarks.starts.families import Family

HELD_BACK = {
    "Novosibirsk": Family(
        "N*exp(-log(1-e*(x-m)/w)**2/(2*e*e)) + c", "N=3*n, e=.15, m=o+.7*s, w=.06*s, c=.1*n"
    ),
    "Cruijff": Family(
        "N*where(x<m, exp(-(x-m)**2/(2*w*w+a*(x-m)**2)), exp(-(x-m)**2/(2*v*v+b*(x-m)**2)))",
        "N=5*n, m=o+.55*s, w=.05*s, a=.3, v=.03*s, b=.2",
    ),
    "skew normal": Family("N*gauss(x,m,w)*erfc(-a*(x-m)/w) + c", "N=2*n, m=o+.3*s, w=.2*s, a=3, c=.05*n"),
    "doublet": Family(
        "N*(gauss(x,m,w) + gauss(x,m+d,w)/2) + a + b*t",
        "N=3*n, m=o+.4*s, w=.025*s, d=.11*s, a=.5*n, b=-.2*n/s",
    ),
    "peak on Bernstein polynomials": Family(
        "N*gauss(x,m,w) + a*(1-t/span)**2 + 2*b*t/span*(1-t/span) + c*(t/span)**2",
        "N=2*n, m=o+.27*s, w=.018*s, a=3*n, b=n, c=.8*n",
    ),
    "peak on a power law": Family(
        "N*gauss(x,m,w) + B*(t/span+.3)**(-k)", "N=1.5*n, m=o+.5*s, w=.03*s, B=.3*n, k=3"
    ),
    "Lorentzian and Gaussian": Family(
        "A/(1+((x-a)/g)**2) + B*gauss(x,b,w) + c",
        "A=3*n, a=o+.35*s, g=.03*s, B=1.5*n, b=o+.65*s, w=.05*s, c=.2*n",
    ),
    "hyperbolic secant": Family("N*(1-tanh((x-m)/w)**2) + c", "N=2*n, m=o+.8*s, w=.05*s, c=.3*n"),
    "plateau with two edges": Family(
        "N*(erfc((a-x)/w) - erfc((b-x)/w)) + c", "N=n, a=o+.25*s, w=.04*s, b=o+.7*s, c=.2*n"
    ),
    "scintillation pulse": Family(
        "N*exp(-(x-m)/T)/(1+exp(-(x-m)/r)) + c", "N=4*n, m=o+.2*s, T=.2*s, r=.015*s, c=.2*n"
    ),
    "antibunching": Family(
        "N*(1 - a*exp(-sqrt((x-m)**2+(.01*span)**2)/T))", "N=3*n, a=.9, m=o+.5*s, T=.07*s"
    ),
    "flavour oscillation": Family("N*exp(-t/T)*(1 - D*cos(d*t))", "N=6*n, T=.35*s, D=.6, d=90/s"),
    "power law with a cut-off": Family("N*(t/span+.02)**(-k)*exp(-t/E)", "N=2*n, k=1.3, E=.3*s"),
    "Omori": Family("K/(t+c)**p", "K=.6*n*s**1.2, c=.04*s, p=1.2"),
    "Gompertz": Family("N*exp(-b*exp(-c*t))", "N=3*n, b=4, c=7/s"),
    "Hill efficiency": Family("e*t**h/(K**h + t**h)", "e=.9, h=3, K=.3*s", kind="efficiency"),
    "saturation": Family("V*t/(K+t) + c", "V=4e4, K=.15*s, c=5e3", kind="points"),
    "arctangent step": Family("a*atan((x-m)/w) + b", "a=-2, m=o+.4*s, w=.05*s, b=1", kind="points"),
    "ring": Family(
        "N*gauss(sqrt((x-a)**2+(y-b)**2),R,w) + c", "N=n, a=o+.48*s, b=o+.55*s, R=.3*s, w=.05*s, c=.1*n"
    ),
    "Landau on an exponential": Family(
        "N*landau((x-m)/w) + exp(a+b*x)",
        "N=15*n, m=o+.35*s, w=.03*s, a=log(4*n)+8*o/s, b=-8/s",
        "landau+expo",
    ),
}
