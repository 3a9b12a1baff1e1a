"""The fit path: counts + model + estimator → FCN → TMinuit → result."""
