"""What every stage runs on. It knows no physics."""
