"""The paper's experiments, over many test days, and a verdict on each of its claims."""
