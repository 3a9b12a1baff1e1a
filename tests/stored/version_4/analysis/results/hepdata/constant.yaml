independent_variables:
- header: {name: x}
  values:
  - {value: 1.0}
  - {value: 2.0}
dependent_variables:
- header: {name: constant}
  values:
  - value: 20.25
    errors:
    - {label: stat, symerror: 1.299}
    - label: sys,cor,range
      asymerror: {plus: -0.694, minus: 0.0}
  - value: 36.0
    errors:
    - {label: stat, symerror: 1.732}
    - label: sys,cor,range
      asymerror: {plus: -1.444, minus: 0.0}
