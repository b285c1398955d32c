"""Each module adds its commands in `register(app)`, and imports heavy code only inside them."""
