"""Channel coding: CRCs, two codes, soft demapping and link adaptation."""
