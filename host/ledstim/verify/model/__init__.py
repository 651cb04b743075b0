"""The terms that explain a window of a capture, and their least-squares fit."""
