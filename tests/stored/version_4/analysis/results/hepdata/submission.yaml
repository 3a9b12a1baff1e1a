comment: analysis. Fitted with pyroot-fits 0.4.0.
---
name: constant
description: constant against x. For each source of systematic uncertainty, the upward
  shifts of its variations give their RMS, and the downward ones theirs. The sources
  add in quadrature.
keywords: []
data_file: constant.yaml
---
name: trend_mean
description: The parameters of constant, fitted to constant against x, to the slices'
  likelihoods. For each source of systematic uncertainty, the upward shifts of its
  variations give their RMS, and the downward ones theirs. The sources add in quadrature.
keywords: []
data_file: trend_mean.yaml
---
name: constant_combined
description: constant against x. The systematic uncertainty is the central 68% of
  random combinations of all variations.
keywords: []
data_file: constant_combined.yaml
---
name: trend_mean_combined
description: The parameters of constant, fitted to constant against x, to the slices'
  likelihoods. The systematic uncertainty is the central 68% of random combinations
  of all variations.
keywords: []
data_file: trend_mean_combined.yaml
