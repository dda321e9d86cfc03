"""What a program may touch: its node's clock, sensor, actuator, CPU and mailbox."""
