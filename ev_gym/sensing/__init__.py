"""What drivers can learn of the traffic: reports from the crowd, their completion, and what is seen on site."""
