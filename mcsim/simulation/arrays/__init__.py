"""Turns a study into the arrays of `kernels.layout`."""
