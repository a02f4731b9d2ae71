"""Scheduling policy: SSII, SIFF, LNAF and penalty costs. None of them enters the price directly."""
