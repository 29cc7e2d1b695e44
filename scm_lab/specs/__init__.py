"""What the user wants of a device, and how a response is judged against it."""
