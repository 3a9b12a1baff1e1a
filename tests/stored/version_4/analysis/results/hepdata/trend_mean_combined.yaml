independent_variables:
- header: {name: parameter}
  values:
  - {value: constant}
dependent_variables:
- header: {name: value}
  values:
  - value: 28.125
    errors:
    - {label: stat, symerror: 1.083}
    - label: sys,combined
      asymerror: {plus: 0.0, minus: -1.069}
