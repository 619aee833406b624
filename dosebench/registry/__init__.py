"""Loading plugins, finding them by name, and building a method from them."""
