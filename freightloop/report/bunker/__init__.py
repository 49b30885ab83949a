"""What people read about bunker plans and fitted prices."""
