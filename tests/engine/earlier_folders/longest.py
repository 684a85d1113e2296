def longest(data):
    return {"scale": data.lower.max()}
