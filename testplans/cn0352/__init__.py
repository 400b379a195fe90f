"""The CN0352 eight-channel Li-ion battery tester."""
