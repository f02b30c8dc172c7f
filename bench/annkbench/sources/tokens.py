"""The token embedding tables of language models."""

import numpy as np

from annkbench.vectors import Vectors, distinct, hold_out


def embedding_table(model: str, tensor: str) -> Vectors:
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    with safe_open(hf_hub_download(model, "model.safetensors"), framework="np") as weights:
        return np.asarray(weights.get_tensor(tensor), np.float32)


def make_gpt2() -> tuple[Vectors, Vectors]:
    return hold_out(distinct(embedding_table("openai-community/gpt2", "wte.weight")))


def make_xlmr() -> tuple[Vectors, Vectors]:
    tensor = "roberta.embeddings.word_embeddings.weight"
    return hold_out(distinct(embedding_table("FacebookAI/xlm-roberta-base", tensor)), 100_000)
