"""What is known of unchanged files, kept between runs. It is only ever a cache."""
