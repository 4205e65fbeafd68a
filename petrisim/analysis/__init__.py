"""What can be learnt of a net without a Monte Carlo study."""
