"""The quick scan: one corrected peak spectrum of the bench as it stands, against another procedure's limit or none."""
