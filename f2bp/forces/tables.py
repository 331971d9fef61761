LIGHT_KEYS = ("albedo", "scattering")
