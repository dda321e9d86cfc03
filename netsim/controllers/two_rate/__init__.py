"""`two_rate` and `decentralised`: fast at home, and slow or silent on the network."""
