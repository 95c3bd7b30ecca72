"""What the nodes share: their base class, parameters, threads and subscriptions."""
