"""From a sensor's samples to an account of them. Nothing here knows right from wrong."""
