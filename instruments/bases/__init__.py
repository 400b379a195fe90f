"""What the drivers and twins of several models share."""
