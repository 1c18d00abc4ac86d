"""What the program needs from the computer: workers, compiled code, safe writing, and the user's folders."""
