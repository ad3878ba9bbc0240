"""Events: their wire format, their effect on the graph, and Kafka."""
