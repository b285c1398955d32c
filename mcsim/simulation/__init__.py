"""Sequential Monte Carlo: model, arrays, compiled kernels, estimates."""
