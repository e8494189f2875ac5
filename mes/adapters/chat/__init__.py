"""An expert that is a chat model behind an OpenAI-compatible service."""
