"""Steps that several standards share."""
