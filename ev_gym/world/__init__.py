"""What is true: the network, the vehicle, charging, traffic and queues."""
