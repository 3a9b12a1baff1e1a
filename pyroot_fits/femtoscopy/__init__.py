"""Models of two-particle correlation functions. Importing this package registers them by their names."""

from .catalogue import register_models

register_models()
