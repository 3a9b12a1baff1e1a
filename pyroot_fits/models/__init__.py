"""What is fitted: constants, formulas, functions and femtoscopic correlation functions."""
