"""A station's instruments together: its file, its rack, its lock, and how it is made safe."""
