"""Cordon design: the closed boundary, and its price, that gain most."""
