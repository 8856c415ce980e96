"""Matrix-free operators and the compiled kernels behind them."""
