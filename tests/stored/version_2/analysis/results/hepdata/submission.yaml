comment: analysis. Fitted with pyroot-fits 0.2.0.
---
name: constant
description: constant against x. For each source of systematic uncertainty, the upward
  shifts of its variations give their RMS, and the downward ones theirs. The sources
  add in quadrature.
keywords: []
data_file: constant.yaml
