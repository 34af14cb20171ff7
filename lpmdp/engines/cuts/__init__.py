"""Planning by cuts: any linear system without foresight, with a proved bound."""
