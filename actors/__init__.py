"""The Ray layer: thin actors over the engine, and the HTTP API."""
