"""What lies between the cores: the network, the blocks' homes and the shared cache."""
