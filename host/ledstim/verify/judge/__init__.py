"""From the sensors' accounts to checks, incidents and the ledger of trials."""
