"""The bench as a test holds it: the part, its power and the instruments, behind the ratings guard."""
