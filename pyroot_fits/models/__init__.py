"""This layer holds what is fitted: constants, formulas, functions and femtoscopic correlation functions."""
