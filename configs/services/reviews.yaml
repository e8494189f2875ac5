# A local model reads every review, and a chat model is paid only where that is worth its price.
# It needs the extras `chat` and `huggingface`, and a service at `url`: see docs/services.md.
data: {train: ../data/reviews.csv, label: verdict, id: id, test_size: 0.3}
experts:
  local: {huggingface: distilbert/distilbert-base-uncased-finetuned-sst-2-english, features: text}
  judge:
    chat:
      url: http://127.0.0.1:8000/v1
      model: HuggingFaceTB/SmolLM2-135M-Instruct
      prompt: "Is this review positive or negative? Answer in one word.\n\nReview: {text}"
      params: {max_tokens: 8}
    extract: "(?i)positive|negative"
    price: 0.5
    cache: answers.db
    workers: 4
combiner: auto
costs: {correct: 1, reject: 3, error: 18}
cascade: auto
