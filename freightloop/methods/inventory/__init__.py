"""The methods of inventory routing."""
