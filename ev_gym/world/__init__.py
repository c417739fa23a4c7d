"""The true world and its rules: the network, the vehicle, charging, traffic and queues."""
