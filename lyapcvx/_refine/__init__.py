"""The methods that run until a tolerance is met. Each is a generator of ever better certificates."""
