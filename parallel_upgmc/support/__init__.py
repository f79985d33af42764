"""Checks and imports that every public function needs."""
