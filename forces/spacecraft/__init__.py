"""What is known of a spacecraft without its mesh: mass, joints, panels, transmitters."""
