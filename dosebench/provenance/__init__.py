"""What a score rests on: the code that a fit can reach, and the files and libraries that it really used."""
