"""From settings to the plant, the network and the setup of a run."""
