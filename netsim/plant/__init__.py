"""The LTI model, its partition into subsystems, generators, and exact propagation."""
