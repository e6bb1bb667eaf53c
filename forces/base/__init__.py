"""Constants, vectors, time scales, errors, and the reading and writing of users' files."""
