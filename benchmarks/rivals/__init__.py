"""What a skilled user would write without simstudy."""
