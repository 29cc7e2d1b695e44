"""What happens at a bench."""
