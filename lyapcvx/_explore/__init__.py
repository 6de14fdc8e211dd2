"""Tables and plots for exploring: bounds against k, solvers side by side, and sweeps of a parameter."""
