"""How events reach the writer: straight, through Kafka, or as records through a mapping."""
