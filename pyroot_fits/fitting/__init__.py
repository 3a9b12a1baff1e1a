"""This layer is the path of a fit: data + model + estimator → FCN → TMinuit → result."""
