"""The problems over arms, and what they share whatever their actions: one codec, and a nature for each kind of arm."""
