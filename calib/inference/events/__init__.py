"""Each event's stress, and the regional model of it."""
