"""The page that follows the VNA while a device is tuned."""
