"""Quasi-static pushing: limit surfaces, cones, contact, toppling and capture regions."""
