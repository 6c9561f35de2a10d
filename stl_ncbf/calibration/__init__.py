"""Measures a problem's assumptions from a recording of the robot being driven by hand."""
