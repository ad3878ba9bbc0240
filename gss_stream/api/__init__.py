"""The library: `Index` and `Client`, and the questions that they and the service answer."""
