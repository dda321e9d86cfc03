"""Ways of getting a frame onto a link: one file each, behind `base.Medium`."""
