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
    - label: sys,combined
      asymerror: {plus: 0.0, minus: -0.694}
  - value: 36.0
    errors:
    - {label: stat, symerror: 1.732}
    - label: sys,combined
      asymerror: {plus: 0.0, minus: -1.444}
