# Tests of privilege, confinement and sandboxes.
