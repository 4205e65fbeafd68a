"""The project files of GreatSPN, `.pnpro`."""
