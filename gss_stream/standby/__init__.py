"""A second service that takes over: the store's writes go through a Kafka topic, the *changelog*."""
